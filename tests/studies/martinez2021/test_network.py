import numpy as np
import torch

from glucast.models.minibatches import Schedule
from glucast.studies.martinez2021.inputs import EXPERIMENTS, SIGNALS
from glucast.studies.martinez2021.network import UNITS, Examples, LstmStack, fit_networks

WINDOWS = np.random.default_rng(0).normal(size=(128, 4, len(SIGNALS)))
BY_FOOD = Examples(WINDOWS, 150 + 40 * WINDOWS[:, -1, SIGNALS.index("food exponential")])
SCHEDULE = Schedule(epochs=8, batch_rows=16, learning_rate=0.02)


def errors(networks, examples):
    return np.sqrt(np.mean((networks.predict(examples.windows) - examples.targets_mgdl[:, None]) ** 2, axis=0))


def test_a_network_has_the_papers_number_of_weights():
    stack = LstmStack(networks=1, channels=4, seed=0)
    assert (stack.gates.numel(), stack.output.numel() + stack.output_bias.numel()) == (13664, 57)


@torch.no_grad()
def test_each_network_of_a_stack_computes_what_pytorchs_lstm_does():
    torch.manual_seed(0)
    stack, inputs = LstmStack(networks=2, channels=5, seed=0), torch.randn(24, 2, 7, 5)
    stack.gates += 0.1 * torch.randn_like(stack.gates)
    for network in range(2):
        let_in, keep, let_out, candidate = stack.gates[network].T.chunk(4)
        weights = torch.cat([let_in, keep, candidate, let_out])
        library = torch.nn.LSTM(5, UNITS)
        library.weight_ih_l0[:], library.weight_hh_l0[:] = weights[:, :5], weights[:, 6:]
        library.bias_ih_l0[:], library.bias_hh_l0[:] = weights[:, 5], 0
        expected = library(inputs[:, network])[0][-1] @ stack.output[network, :, 0]
        torch.testing.assert_close(stack(inputs)[network], expected)


def test_a_network_learns_from_its_own_channels_alone_and_as_it_would_alone():
    both = fit_networks([EXPERIMENTS["2"], EXPERIMENTS["5"]], BY_FOOD, SCHEDULE, seed=1)
    without_food, with_food = errors(both, BY_FOOD)
    assert with_food < 10 < 25 < without_food
    alone = fit_networks([EXPERIMENTS["5"]], BY_FOOD, SCHEDULE, seed=1)
    np.testing.assert_allclose(alone.predict(WINDOWS)[:, 0], both.predict(WINDOWS)[:, 1], atol=0.5)
