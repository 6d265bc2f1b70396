name: napari-spatial-filters
display_name: Spatial Filters
visibility: public
categories: [Image Processing]
contributions:
  commands:
    # `_widgets.filters:NAME` is the widget of the filter function NAME.
    - id: napari-spatial-filters.mean
      title: Mean
      python_name: napari_spatial_filters._widgets.filters:mean
    - id: napari-spatial-filters.gaussian
      title: Gaussian
      python_name: napari_spatial_filters._widgets.filters:gaussian
    - id: napari-spatial-filters.median
      title: Median
      python_name: napari_spatial_filters._widgets.filters:median
    - id: napari-spatial-filters.correlate
      title: Custom kernel
      python_name: napari_spatial_filters._widgets.filters:correlate
    - id: napari-spatial-filters.sobel
      title: Sobel
      python_name: napari_spatial_filters._widgets.filters:sobel
    - id: napari-spatial-filters.threshold_mean
      title: Threshold mean
      python_name: napari_spatial_filters._widgets.filters:threshold_mean
    - id: napari-spatial-filters.adaptive_mean
      title: Adaptive mean
      python_name: napari_spatial_filters._widgets.filters:adaptive_mean
    - id: napari-spatial-filters.denoise
      title: Denoise
      python_name: napari_spatial_filters._widgets.filters:denoise
    - id: napari-spatial-filters.add_noise
      title: Add noise
      python_name: napari_spatial_filters._widgets.filters:add_noise
    - id: napari-spatial-filters.gamma
      title: Gamma
      python_name: napari_spatial_filters._widgets.filters:gamma
    - id: napari-spatial-filters.rescale
      title: Rescale
      python_name: napari_spatial_filters._widgets.filters:rescale
    - id: napari-spatial-filters.minimum
      title: Minimum
      python_name: napari_spatial_filters._widgets.filters:minimum
    - id: napari-spatial-filters.maximum
      title: Maximum
      python_name: napari_spatial_filters._widgets.filters:maximum
    - id: napari-spatial-filters.percentile
      title: Percentile
      python_name: napari_spatial_filters._widgets.filters:percentile
    - id: napari-spatial-filters.variance
      title: Variance
      python_name: napari_spatial_filters._widgets.filters:variance
    - id: napari-spatial-filters.opening
      title: Opening
      python_name: napari_spatial_filters._widgets.filters:opening
    - id: napari-spatial-filters.closing
      title: Closing
      python_name: napari_spatial_filters._widgets.filters:closing
    - id: napari-spatial-filters.top_hat
      title: Top hat
      python_name: napari_spatial_filters._widgets.filters:top_hat
    - id: napari-spatial-filters.subtract_background
      title: Subtract background
      python_name: napari_spatial_filters._widgets.filters:subtract_background
    - id: napari-spatial-filters.remove_outliers
      title: Remove outliers
      python_name: napari_spatial_filters._widgets.filters:remove_outliers
    - id: napari-spatial-filters.unsharp_mask
      title: Unsharp mask
      python_name: napari_spatial_filters._widgets.filters:unsharp_mask
    - id: napari-spatial-filters.difference_of_gaussians
      title: Difference of Gaussians
      python_name: napari_spatial_filters._widgets.filters:difference_of_gaussians
    - id: napari-spatial-filters.orientation
      title: Orientation
      python_name: napari_spatial_filters._widgets.filters:orientation
    - id: napari-spatial-filters.ridges
      title: Ridges
      python_name: napari_spatial_filters._widgets.filters:ridges
    - id: napari-spatial-filters.laplacian_of_gaussian
      title: Laplacian of Gaussian
      python_name: napari_spatial_filters._widgets.filters:laplacian_of_gaussian
    - id: napari-spatial-filters.clahe
      title: CLAHE (local contrast)
      python_name: napari_spatial_filters._widgets.filters:clahe
    - id: napari-spatial-filters.threshold
      title: Threshold
      python_name: napari_spatial_filters._widgets.filters:threshold
    - id: napari-spatial-filters.majority
      title: Majority
      python_name: napari_spatial_filters._widgets.filters:majority
    - id: napari-spatial-filters.expand_labels
      title: Expand labels
      python_name: napari_spatial_filters._widgets.filters:expand_labels
    - id: napari-spatial-filters.shrink_labels
      title: Shrink labels
      python_name: napari_spatial_filters._widgets.filters:shrink_labels
    - id: napari-spatial-filters.compare
      title: Compare
      python_name: napari_spatial_filters._widgets.docks.compare:CompareDock
    - id: napari-spatial-filters.recipe
      title: Recipe
      python_name: napari_spatial_filters._widgets.docks.recipe:RecipeDock
    - id: napari-spatial-filters.open_image
      title: Open image with channels and scale
      python_name: napari_spatial_filters._widgets.docks.open:OpenDock
    - id: napari-spatial-filters.save_image
      title: Save image with channels, scale and steps
      python_name: napari_spatial_filters._widgets.docks.save:SaveDock
    - id: napari-spatial-filters.save_zarr
      title: Save as zarr
      python_name: napari_spatial_filters._widgets.docks.save:SaveDock
    - id: napari-spatial-filters.write_layers
      title: Save as OME-TIFF or OME-Zarr
      python_name: napari_spatial_filters._layers.export:write_layers
    - id: napari-spatial-filters.sample_photo
      title: Photo
      python_name: napari_spatial_filters._samples:photo
    - id: napari-spatial-filters.sample_gaussian_noise
      title: Photo with Gaussian noise
      python_name: napari_spatial_filters._samples:gaussian_noise
    - id: napari-spatial-filters.sample_camera_noise
      title: Photo with correlated shot noise
      python_name: napari_spatial_filters._samples:camera_noise
    - id: napari-spatial-filters.sample_salt_and_pepper
      title: Photo with salt and pepper
      python_name: napari_spatial_filters._samples:salt_and_pepper
    - id: napari-spatial-filters.sample_colour_photo
      title: Colour photo
      python_name: napari_spatial_filters._samples:colour_photo
    - id: napari-spatial-filters.sample_disc
      title: Disc with all eight directions
      python_name: napari_spatial_filters._samples:disc
    - id: napari-spatial-filters.sample_stack
      title: 3-D stack with unequal voxels
      python_name: napari_spatial_filters._samples:stack
    - id: napari-spatial-filters.sample_two_channels
      title: Two-channel stack with hot pixels
      python_name: napari_spatial_filters._samples:two_channels
  widgets:
    - { command: napari-spatial-filters.mean, display_name: Mean }
    - { command: napari-spatial-filters.gaussian, display_name: Gaussian }
    - { command: napari-spatial-filters.median, display_name: Median }
    - { command: napari-spatial-filters.correlate, display_name: Custom kernel }
    - { command: napari-spatial-filters.sobel, display_name: Sobel }
    - { command: napari-spatial-filters.threshold_mean, display_name: Threshold mean }
    - { command: napari-spatial-filters.adaptive_mean, display_name: Adaptive mean }
    - { command: napari-spatial-filters.denoise, display_name: Denoise }
    - { command: napari-spatial-filters.add_noise, display_name: Add noise }
    - { command: napari-spatial-filters.gamma, display_name: Gamma }
    - { command: napari-spatial-filters.rescale, display_name: Rescale }
    - { command: napari-spatial-filters.minimum, display_name: Minimum }
    - { command: napari-spatial-filters.maximum, display_name: Maximum }
    - { command: napari-spatial-filters.percentile, display_name: Percentile }
    - { command: napari-spatial-filters.variance, display_name: Variance }
    - { command: napari-spatial-filters.opening, display_name: Opening }
    - { command: napari-spatial-filters.closing, display_name: Closing }
    - { command: napari-spatial-filters.top_hat, display_name: Top hat }
    - { command: napari-spatial-filters.subtract_background, display_name: Subtract background }
    - { command: napari-spatial-filters.remove_outliers, display_name: Remove outliers }
    - { command: napari-spatial-filters.unsharp_mask, display_name: Unsharp mask }
    - { command: napari-spatial-filters.difference_of_gaussians, display_name: Difference of Gaussians }
    - { command: napari-spatial-filters.orientation, display_name: Orientation }
    - { command: napari-spatial-filters.ridges, display_name: Ridges }
    - { command: napari-spatial-filters.laplacian_of_gaussian, display_name: Laplacian of Gaussian }
    - { command: napari-spatial-filters.clahe, display_name: CLAHE (local contrast) }
    - { command: napari-spatial-filters.threshold, display_name: Threshold }
    - { command: napari-spatial-filters.majority, display_name: Majority }
    - { command: napari-spatial-filters.expand_labels, display_name: Expand labels }
    - { command: napari-spatial-filters.shrink_labels, display_name: Shrink labels }
    - { command: napari-spatial-filters.compare, display_name: Compare }
    - { command: napari-spatial-filters.recipe, display_name: Recipe }
    - { command: napari-spatial-filters.open_image, display_name: Open image }
    - { command: napari-spatial-filters.save_image, display_name: Save image }
    # The same as Save image, under its released name.
    - { command: napari-spatial-filters.save_zarr, display_name: Save as zarr }
  submenus:
    - { id: napari-spatial-filters/smooth, label: Smooth and denoise }
    - { id: napari-spatial-filters/background, label: Background and spots }
    - { id: napari-spatial-filters/edges, label: Edges and sharpening }
    - { id: napari-spatial-filters/fibres, label: Fibres and vessels }
    - { id: napari-spatial-filters/morphology, label: Morphology and rank }
    - { id: napari-spatial-filters/masks, label: Masks and labels }
    - { id: napari-spatial-filters/intensity, label: Intensity and test noise }
  menus:
    napari/layers/filter:
      - submenu: napari-spatial-filters/smooth
      - submenu: napari-spatial-filters/background
      - submenu: napari-spatial-filters/edges
      - submenu: napari-spatial-filters/fibres
      - submenu: napari-spatial-filters/morphology
      - submenu: napari-spatial-filters/masks
      - submenu: napari-spatial-filters/intensity
      - command: napari-spatial-filters.compare
      - command: napari-spatial-filters.recipe
    napari/file/io_utilities:
      - command: napari-spatial-filters.open_image
      - command: napari-spatial-filters.save_image
    napari-spatial-filters/smooth:
      - command: napari-spatial-filters.denoise
      - command: napari-spatial-filters.gaussian
      - command: napari-spatial-filters.mean
      - command: napari-spatial-filters.median
      - command: napari-spatial-filters.remove_outliers
      - command: napari-spatial-filters.threshold_mean
      - command: napari-spatial-filters.adaptive_mean
    napari-spatial-filters/background:
      - command: napari-spatial-filters.subtract_background
      - command: napari-spatial-filters.top_hat
      - command: napari-spatial-filters.difference_of_gaussians
      - command: napari-spatial-filters.laplacian_of_gaussian
    napari-spatial-filters/edges:
      - command: napari-spatial-filters.unsharp_mask
      - command: napari-spatial-filters.sobel
      - command: napari-spatial-filters.variance
      - command: napari-spatial-filters.correlate
    napari-spatial-filters/fibres:
      - command: napari-spatial-filters.orientation
      - command: napari-spatial-filters.ridges
    napari-spatial-filters/morphology:
      - command: napari-spatial-filters.minimum
      - command: napari-spatial-filters.maximum
      - command: napari-spatial-filters.percentile
      - command: napari-spatial-filters.opening
      - command: napari-spatial-filters.closing
    napari-spatial-filters/masks:
      - command: napari-spatial-filters.threshold
      - command: napari-spatial-filters.majority
      - command: napari-spatial-filters.expand_labels
      - command: napari-spatial-filters.shrink_labels
    napari-spatial-filters/intensity:
      - command: napari-spatial-filters.clahe
      - command: napari-spatial-filters.gamma
      - command: napari-spatial-filters.rescale
      - command: napari-spatial-filters.add_noise
  writers:
    # Plain .tif is left to napari. Two layer types rank this after its own writers,
    # which so stay the default.
    - command: napari-spatial-filters.write_layers
      display_name: OME-TIFF or OME-Zarr, with scale and recipe
      layer_types: ["image*", "labels*"]
      filename_extensions: [".ome.tif", ".ome.tiff", ".ome.zarr"]
  sample_data:
    - key: photo
      display_name: Photo
      command: napari-spatial-filters.sample_photo
    - key: gaussian_noise
      display_name: Photo with Gaussian noise
      command: napari-spatial-filters.sample_gaussian_noise
    - key: camera_noise
      display_name: Photo with correlated shot noise
      command: napari-spatial-filters.sample_camera_noise
    - key: salt_and_pepper
      display_name: Photo with salt and pepper
      command: napari-spatial-filters.sample_salt_and_pepper
    - key: colour_photo
      display_name: Colour photo
      command: napari-spatial-filters.sample_colour_photo
    - key: disc
      display_name: Disc with all eight directions
      command: napari-spatial-filters.sample_disc
    - key: two_channels
      display_name: Two-channel stack with hot pixels
      command: napari-spatial-filters.sample_two_channels
    - key: stack
      display_name: 3-D stack with unequal voxels
      command: napari-spatial-filters.sample_stack
