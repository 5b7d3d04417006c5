"""The running station. `pipeline` holds the path of a sample; `service` owns the tasks."""
