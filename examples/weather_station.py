"""The application that emulated nodes run by default: four values, 16 bytes."""


def read(sensors):
    names = ("temperature_c", "humidity_pct", "pressure_hpa", "supply_v")
    return {name: sensors.read(name) for name in names}
