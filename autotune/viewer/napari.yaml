name: denoise-autotune
display_name: autotune
contributions:
  commands:
    - id: denoise-autotune.panel
      title: Denoise
      python_name: autotune.viewer.panel:Panel
    - id: denoise-autotune.sample
      title: Noisy cell
      python_name: autotune.viewer.files:sample_data
  sample_data:
    - command: denoise-autotune.sample
      key: noisy-cell
      display_name: Noisy cell
  widgets:
    - command: denoise-autotune.panel
      display_name: Denoise
