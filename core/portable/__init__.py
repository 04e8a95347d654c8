"""A model for other programs, where no server can run: as ONNX, as a C file, or as an FMU."""
