"""From a config's keys to the engine."""

from collections.abc import Mapping

from daq._config.budget import BudgetConfig
from estimators._indirect.formula import Symbol
from estimators._indirect.model import Engine
from estimators._indirect.options import Options


def engine_of(config: BudgetConfig, measured: Mapping[str, Symbol]) -> Engine:
    return Engine(
        config.formula,
        {name: item.build() for name, item in config.inputs.items()},
        measured,
        unit=config.unit,
        correlations=config.correlations,
        paired=config.paired,
        intermediates=config.intermediates,
        tables={name: table.build() for name, table in config.tables.items()},
    )


def options_of(config: BudgetConfig) -> Options:
    return Options(
        config.coverage, config.seed, config.trials, config.step, config.third_derivatives
    )
