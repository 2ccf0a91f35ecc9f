name: denoise-autotune
display_name: autotune
contributions:
  commands:
    - id: denoise-autotune.panel
      title: Denoise
      python_name: autotune.viewer.panel:Panel
  widgets:
    - command: denoise-autotune.panel
      display_name: Denoise
