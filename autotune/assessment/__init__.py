"""What a finished transform gains. Nothing here knows how the transform was found."""
