"""The memory that the service shares with the workers on its machine."""

import os

import numpy as np
import pytest

from fadeline.emulator.workers.shelf import Hatch, Shelf, shared_memory

SAMPLES = 2**13


@pytest.fixture
def memory(monkeypatch):
    monkeypatch.setattr("fadeline.emulator.workers.shelf.SHELF_BYTES", 8 * SAMPLES)
    yield (descriptor := shared_memory())
    os.close(descriptor)


@pytest.mark.parametrize("seed", range(3))
def test_a_block_stays_as_it_is_while_any_part_of_it_is_held_and_then_frees_its_room(memory, seed):
    random, shelf, held, crowded = np.random.default_rng(seed), Shelf(memory), {}, 0
    lender, borrower = Hatch(shelf), Hatch(None, memory)
    for number in range(1000):
        block = shelf.holding(np.full(random.integers(1, [4, 400]), number, np.complex64))
        if (place := lender.lend(block)) is None:
            crowded += 1
        else:
            held[number] = borrower.borrow(place, *block.shape)[:, -1:]
        del block
        if held and random.random() < 0.9:
            del held[random.choice(list(held))]
        lender.take_back(borrower.returns())
        assert all((held[number] == number).all() for number in held)
    assert 0 < crowded < 500
    held.clear()
    lender.take_back(borrower.returns())
    assert shelf.place_of(shelf.empty(1, SAMPLES)) == 0


def test_a_block_that_is_made_on_the_shelf_is_lent_without_a_copy_but_a_part_of_it_is_not(memory):
    shelf = Shelf(memory)
    (block := shelf.empty(2, 8))[:] = np.arange(16).reshape(2, 8)
    assert shelf.holding(block) is block
    for part in (block[1:], block[:, 1:], block[::-1]):
        copy = shelf.holding(part)
        assert np.array_equal(Hatch(None, memory).borrow(shelf.place_of(copy), *part.shape), part)


def test_what_was_lent_to_a_lost_worker_is_taken_back(memory):
    hatch = Hatch(shelf := Shelf(memory))
    hatch.lend(shelf.empty(1, SAMPLES))
    assert shelf.place_of(shelf.empty(1, 1)) is None
    del hatch
    assert shelf.place_of(shelf.empty(1, 1)) == 0
