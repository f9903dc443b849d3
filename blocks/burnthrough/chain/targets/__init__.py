"""From detections to targets."""
