"""What the readers of hardware share: reconnecting, buses, Bluetooth, and keeping time by the clock."""
