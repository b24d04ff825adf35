# The EMCCD settings of Lotan, Defienne, Talmon and Bartal, "Sparsity-Driven Entanglement
# Detection in High-Dimensional Quantum States" (arXiv:2511.12546), for frames of your own.
# NOT STATED marks what the paper leaves open. Check those, and replace FILL_IN.

output: results
wavelength_nm: 808            # NOT STATED: degenerate pairs from the paper's 404 nm pump

camera:
  type: emccd                 # an Andor iXon Ultra 888
  pixel_pitch_um: 13          # NOT STATED: that camera's pitch, without binning
  threshold: none             # NOT STATED: analog counts suit the size of lambda below

position:
  frames: near/
  magnification: FILL_IN      # NOT STATED: the paper gives only the 50 mm of its imaging lens
  roi: {x: 0, y: 0, width: 90, height: 90}    # NOT STATED: x and y; centre it on the beam

momentum:
  frames: far/
  focal_length_mm: 100
  magnification: 1            # NOT STATED: no relay is assumed
  roi: {x: 0, y: 0, width: 90, height: 90}    # NOT STATED: x and y

covariance:
  accidentals: mean           # Eq. 1
  band_px: none               # the full matrix

regularize:
  lambda: 10^-4.8             # tuned to the paper's counts and frame size; try auto on others
  shift: true
  fidelity: mse               # NOT STATED clearly: the paper also calls it the Frobenius norm
  solver: gradient            # exact reaches the same matrix in one step
  learning_rate: 10^-1.43     # NOT STATED: its scale; here 1 is a full step

project:
  window_px: 50
