"""The six experiments of the paper's simulation section."""

from hushmean_cli.reproduce import constants, dependence, local, plug_in, small_samples, user_level

EXPERIMENTS = {
    module.EXPERIMENT.name: module.EXPERIMENT
    for module in (small_samples, constants, dependence, local, plug_in, user_level)
}
