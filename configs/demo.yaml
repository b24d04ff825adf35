# The demo: SIMULATED photon pairs on a thresholded EMCCD, not a measurement.
# ../sample_data/truth.json has their true entanglement. Paths are relative to this file.
output: ../demo
wavelength_nm: 808          # of the down-converted photons, not of the pump
camera:
  type: emccd
  pixel_pitch_um: 13
  threshold: none           # the frames are already 0 or 1
position:                   # imaging configuration
  frames: ../sample_data/position/
  magnification: 1          # crystal to camera
momentum:                   # Fourier configuration
  frames: ../sample_data/momentum/
  focal_length_mm: 39
