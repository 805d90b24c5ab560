"""From the rows of a stream to the values that `halfwidth watch` stops on."""
