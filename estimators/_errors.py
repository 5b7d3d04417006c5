"""The one exception that the estimators raise on purpose."""


class EstimationError(ValueError):
    """The inputs cannot give an estimate. The message says what is wrong and what is allowed."""
