"""A picture of a stream whose size and cost are bounded, however long the stream."""
