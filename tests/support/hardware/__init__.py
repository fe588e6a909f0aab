"""Stand-ins for hardware, which sit beneath the real drivers and speak registers and bytes."""
