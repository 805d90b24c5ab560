"""The interface of stopping rules, their checks, and the calibration of their critical value u. Private."""
