"""An OpenDSS feeder, read through OpenDSS itself once its script has been made safe."""
