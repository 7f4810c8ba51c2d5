"""The boards. A profile names a module whose class `Board` is an `interfaces.RunningBoard`."""
