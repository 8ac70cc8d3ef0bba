"""The one place that turns a name, function, class, run folder or zip into a `PolicySpec`."""
