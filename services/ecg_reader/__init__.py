"""Live heart sensors: AD8232, Polar H10 and standard Bluetooth straps."""
