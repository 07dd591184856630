"""InfluxDB's write API, so that Telegraf and InfluxDB's clients can send straight to a job."""
