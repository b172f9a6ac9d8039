"""The formats of weather services and archives. Each TOML file here describes those of one producer."""
