"""The radios. Each has a module with a class `Radio`, an `interfaces.Radio`."""
