"""Weather from EPW, TMY3, NSRDB, PVGIS and NASA POWER files."""

from gridreach.profiles.weather.reading import (
    Weather,
    energyplus_data,
    is_weather_file,
    read_weather,
    weather_path,
)

__all__ = ["Weather", "energyplus_data", "is_weather_file", "read_weather", "weather_path"]
