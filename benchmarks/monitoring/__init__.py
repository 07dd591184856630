"""How good the alerts and the forecasts are on public monitoring data."""
