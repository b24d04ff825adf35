"""The stages, and what they share: the HDF5 store, staleness, the lock and the workers."""
