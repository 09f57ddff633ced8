name: suretune
display_name: suretune
categories: [Image Processing]
contributions:
  commands:
    - id: suretune.restore
      title: Denoise, deblur or inpaint a layer
      python_name: suretune.napari.widget:Restore
    - id: suretune.noisy_photograph
      title: Open a noisy photograph
      python_name: suretune.napari.samples:noisy_photograph
    - id: suretune.blurred_stack
      title: Open a blurred stack
      python_name: suretune.napari.samples:blurred_stack
  sample_data:
    - command: suretune.noisy_photograph
      key: photograph
      display_name: Noisy photograph
    - command: suretune.blurred_stack
      key: stack
      display_name: Blurred widefield stack (simulated)
  widgets:
    - command: suretune.restore
      display_name: Restore
