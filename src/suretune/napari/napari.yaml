name: suretune
display_name: suretune
categories: [Image Processing]
contributions:
  commands:
    - id: suretune.restore
      title: Denoise, deblur or inpaint a layer
      python_name: suretune.napari.widget:Restore
  widgets:
    - command: suretune.restore
      display_name: Restore
