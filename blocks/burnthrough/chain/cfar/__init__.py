"""The block that sets thresholds and declares detections."""
