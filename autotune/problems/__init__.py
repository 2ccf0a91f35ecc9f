"""One channel of an image, with its noise decided and the sample cut that trials run on."""
