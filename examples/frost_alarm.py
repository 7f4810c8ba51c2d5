"""An application with a setting that the host can change, by sending a number as text."""

alarm_below_c = 2.0


def read(sensors):
    temperature_c = sensors.read("temperature_c")
    return {"temperature_c": temperature_c, "frost": temperature_c < alarm_below_c}


def on_message(data):
    global alarm_below_c
    alarm_below_c = float(data.decode())
