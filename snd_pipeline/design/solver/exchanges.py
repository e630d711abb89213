"""The compiled step of annealing: a few services pass their destinations round.

A chain of services each give up the same number of bikes. Each origin then sends those to the next
service's destination, in an hour that suits both. A chain of one is a change of hour. A station
that would send to itself stops being a relay, and a chain can make one by pretending that it does.
"""

import math
from typing import NamedTuple

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.compilation import compiled, inlined, variable
from snd_pipeline.indexing import Floats, Ints

LONGEST_CHAIN = 5
_OUT, _IN = 0, 1
_ANY_HOUR = 2**HOURS - 2
_ENDLESS = 10**9


class Rules(NamedTuple):
    """What never changes. Index 0 of a leading 2 is for an upper limit, 1 for a negated lower."""

    net: Ints
    corridor: Ints
    """2 x stations x hours: the limits on the fill level."""
    after_riders: Ints
    """The same, from (5) and (4) alone, before the hour's services."""
    transport_cost: Floats
    handling_cost: Floats
    delay: np.ndarray
    near: Ints
    lot_size: int


class Board(NamedTuple):
    """A plan, laid out for small changes. Index 0 of a leading 2 is for origins."""

    links: np.ndarray
    """2 x stations x room x 3: the other station, the hour of departure and the load."""
    degree: Ints
    """2 x stations: how many links are in use."""
    moved: np.ndarray
    """2 x stations x hours: pickups and deliveries."""
    limits: np.ndarray
    """2 x stations x two days: what each hour's corridor asks of the level at hour 0."""
    start: Ints
    """2 x stations: the highest level at hour 0, and the negated lowest."""
    spare: Ints
    """By how many bikes the sums of those keep clear of the fleet."""
    seed: np.ndarray
    reward: Floats
    """What each of those spare bikes counts as saving."""
    chain: Ints
    edits: Ints
    scratch: Ints


@inlined
def _draw(board: Board, below: int) -> int:
    board.seed[0] = board.seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (variable(board.seed[0] >> np.uint64(33)) * below) >> 31


@compiled
def settle(rules: Rules, board: Board, station: int) -> bool:
    """Bring a station's limits up to date, and tell whether some start gets it through the day."""
    drift, highest, lowest = variable(0), variable(_ENDLESS), variable(_ENDLESS)
    for hour in range(HOURS):
        picked, delivered = board.moved[_OUT, station, hour], board.moved[_IN, station, hour]
        upper = rules.corridor[0, station, hour] - drift
        lower = rules.corridor[1, station, hour] + drift
        board.limits[0, station, hour] = board.limits[0, station, hour + HOURS] = upper
        board.limits[1, station, hour] = board.limits[1, station, hour + HOURS] = lower
        highest = min(highest, upper, rules.after_riders[0, station, hour] - delivered - drift)
        lowest = min(lowest, lower, rules.after_riders[1, station, hour] - picked + drift)
        drift += rules.net[station, hour] - picked + delivered
    board.spare[0] += highest - board.start[0, station]
    board.spare[1] += lowest - board.start[1, station]
    board.start[0, station], board.start[1, station] = highest, lowest
    return highest + lowest >= 0


@compiled
def _hours(board: Board, side: int, station: int, hour: int, bikes: int) -> int:
    """Return, as bits, the hours to which a station could shift bikes of this hour's move."""
    outside = variable(_ENDLESS)
    for ahead in range(HOURS - 1, 0, -1):
        outside = min(outside, board.limits[1 - side, station, hour + ahead + 1])
        board.scratch[ahead] = outside
    between, bits = variable(_ENDLESS), 1 << hour
    for ahead in range(1, HOURS):
        between = min(between, board.limits[side, station, hour + ahead])
        bits |= variable(between + board.scratch[ahead] >= bikes) << (hour + ahead)
    return (bits | bits >> HOURS) & _ANY_HOUR


@compiled
def _edit(rules: Rules, board: Board, edit: int, sign: int) -> float:
    """Make or undo an edit. Return the change in cost, which is huge if a load is out of range."""
    origin, destination = board.edits[edit, 0], board.edits[edit, 1]
    hour, bikes = board.edits[edit, 2], sign * board.edits[edit, 3]
    board.moved[_OUT, origin, hour] += bikes
    board.moved[_IN, destination, hour + rules.delay[origin, destination]] += bikes
    load = variable(0)
    for side in range(2):
        station, other = board.edits[edit, side], board.edits[edit, 1 - side]
        links, place, count = board.links[side, station], 0, board.degree[side, station]
        while place < count and (links[place, 0] != other or links[place, 1] != hour):
            place += 1
        load = bikes + (links[place, 2] if place < count else 0)
        links[place, 0], links[place, 1], links[place, 2] = other, hour, load
        board.degree[side, station] += variable(place == count) - variable(load == 0)
        if load == 0:
            for field in range(3):
                links[place, field] = links[count - 1, field]
    if not 0 <= load <= rules.lot_size:
        return _ENDLESS * 1e9
    opened = variable(load == bikes) - variable(load == 0)
    return rules.handling_cost[hour] * bikes + opened * rules.transport_cost[origin, destination]


@inlined
def _shared_hours(rules: Rules, board: Board, origin: int, destination: int, bikes: int) -> int:
    """Return, as bits, the hours in which the pair has a service with room for more bikes."""
    bits, links = variable(0), board.links[_OUT, origin]
    for place in range(board.degree[_OUT, origin]):
        if links[place, 0] == destination and links[place, 2] + bikes <= rules.lot_size:
            bits |= 1 << links[place, 1]
    return bits


@inlined
def _propose(rules: Rules, board: Board, length: int, bikes: int, allowance: float) -> int:
    """Write down the chain's edits. Return how many there are, or 0 if no hours will do."""
    chain, edits, count = board.chain, board.edits, variable(0)
    reward = board.reward[0] + board.reward[1]
    is_tight = reward > 0 or min(board.spare[0], board.spare[1]) < bikes
    # Now and then a dearer hour is tried, for the bikes that it may spare.
    is_bold = reward > 0 and _draw(board, 4) == 0
    allowance += is_bold * reward * bikes
    for link in range(length):
        if chain[link, 0] != chain[link, 1]:
            for field in range(3):
                edits[count, field] = chain[link, field]
            edits[count, 3] = -bikes
            count += 1
            allowance += rules.handling_cost[chain[link, 2]] * bikes
            if chain[link, 3] == bikes:
                allowance += rules.transport_cost[chain[link, 0], chain[link, 1]]
    for link in range(length - 1, -1, -1):
        following = link + 1 if link + 1 < length else 0
        origin, destination = chain[link, 0], chain[following, 1]
        if origin == destination:
            continue
        delay, room = rules.delay[origin, destination], board.links.shape[2] - LONGEST_CHAIN
        fits = _ANY_HOUR >> delay & _ANY_HOUR
        for side in range(2):
            old = following if side else link
            if board.degree[side, chain[old, side]] >= room:
                return 0
            if fits and chain[old, 0] != chain[old, 1]:
                hour = chain[old, 2] + side * rules.delay[chain[old, 0], chain[old, 1]]
                fits &= _hours(board, side, chain[old, side], hour, bikes) >> side * delay
        if not fits:
            return 0
        shared = _shared_hours(rules, board, origin, destination, bikes)
        if length == 1:
            fits &= ~(1 << chain[0, 2])
        elif is_tight and _draw(board, 4):
            # Where the fleet binds, most other hours would take more bikes.
            fits &= shared | 1 << chain[link, 2] | 1 << chain[following, 2]
        least, chosen, first = math.inf, variable(0), _draw(board, HOURS)
        for step in range(first, first + HOURS):
            hour = step - HOURS * (step >= HOURS)
            if fits >> hour & 1:
                cost = rules.handling_cost[hour] * bikes
                cost += (1 - (shared >> hour & 1)) * rules.transport_cost[origin, destination]
                is_tie = cost == least or (is_bold and chosen > 0)
                if _draw(board, 4) == 0 if is_tie else cost < least:
                    least, chosen = cost, hour
        if not chosen:
            return 0
        allowance -= least
        edits[count, 0], edits[count, 1] = origin, destination
        edits[count, 2], edits[count, 3] = chosen, bikes
        count += 1
    return count if allowance >= 0 else 0


@inlined
def _earned(board: Board) -> float:
    return board.reward[0] * board.spare[0] + board.reward[1] * board.spare[1]


@inlined
def _commit(rules: Rules, board: Board, count: int, allowance: float) -> bool:
    """Make the edits, and undo them unless they leave a plan that costs little enough."""
    for sign in range(1, -2, -2):
        change, is_plan = _earned(board), True
        for edit in range(count):
            change += _edit(rules, board, edit if sign > 0 else count - 1 - edit, sign)
        for end in range(2 * count):
            is_plan &= settle(rules, board, board.edits[end >> 1, end & 1])
        change -= _earned(board)
        if (
            sign > 0
            and is_plan
            and change <= allowance
            and min(board.spare[0], board.spare[1]) >= 0
        ):
            return True
    return False


@inlined
def _extend(rules: Rules, board: Board, length: int) -> bool:
    """Add a service to the chain whose destination may suit the last origin, if one is hit on."""
    chain = board.chain
    origin, way, side = chain[length - 1, 0], _draw(board, 32), variable(_IN)
    rank = _draw(board, _draw(board, rules.near.shape[1]) + 1)
    if way < 12 and board.degree[_OUT, origin]:
        station = variable(board.links[_OUT, origin, _draw(board, board.degree[_OUT, origin]), 0])
    elif way < 22 or way == 31:
        station = rules.near[origin, rank]
    elif way < 26:
        station = rules.near[chain[length - 1, 1], rank]
    elif way < 30:
        station, side = rules.near[origin, rank], variable(_OUT)
    else:
        station = origin
    if way == 31:
        chain[length, 0] = chain[length, 1] = station
        chain[length, 2], chain[length, 3] = chain[length - 1, 2], _ENDLESS
        return True
    if not board.degree[side, station]:
        return False
    link = board.links[side, station, _draw(board, board.degree[side, station])]
    chain[length, side], chain[length, 1 - side] = station, link[0]
    chain[length, 2], chain[length, 3] = link[1], link[2]
    for earlier in range(length):
        if chain[earlier, 0] == chain[length, 0] or chain[earlier, 1] == chain[length, 1]:
            return False
    return True


@inlined
def _drive(rules: Rules, board: Board, origin: int, destination: int, bikes: int) -> float:
    """Return the least transport that more bikes between two stations add."""
    is_shared = _shared_hours(rules, board, origin, destination, bikes)
    return 0.0 if is_shared else rules.transport_cost[origin, destination]


@compiled
def sweep(rules: Rules, board: Board, stations: Ints, tries: int, temperature: float) -> None:
    """Try so many chains from each service that leaves these stations.

    Below a temperature of 0, a change must save something.
    """
    chain, cheapest = board.chain, math.inf
    for hour in range(1, HOURS):
        cheapest = min(cheapest, rules.handling_cost[hour])
    for origin in stations:
        for _ in range(tries * board.degree[_OUT, origin]):
            if not board.degree[_OUT, origin]:
                break
            link = board.links[_OUT, origin, _draw(board, board.degree[_OUT, origin])]
            chain[0, 0], chain[0, 1], chain[0, 2], chain[0, 3] = origin, link[0], link[1], link[2]
            bikes = variable(link[2]) if _draw(board, 16) else 1 + _draw(board, variable(link[2]))
            allowance = temperature * (1e-3 - math.log((1 + _draw(board, 2**20)) / 2**20))
            # Cheaper hours are seldom to be had, so few chains count on them.
            hope = rules.handling_cost[link[1]] - cheapest if _draw(board, 32) == 0 else 0.0
            length, added, relays = variable(1), 0.0, 0
            is_shift = _draw(board, 32) == 0
            for _ in range(LONGEST_CHAIN + 1):
                if not is_shift:
                    if not _extend(rules, board, length):
                        continue
                    last, destination = chain[length - 1, 0], chain[length, 1]
                    bikes = min(bikes, chain[length, 3])
                    added += _drive(rules, board, last, destination, bikes)
                    relays += (chain[length, 0] == destination) - (last == destination)
                    length += 1
                gain = allowance - added + bikes * (hope - relays * cheapest)
                for each in range(length):
                    if chain[each, 3] == bikes:
                        gain += rules.transport_cost[chain[each, 0], chain[each, 1]]
                if gain < 0:
                    break
                last = chain[length - 1, 0]
                gain += bikes * cheapest * (last == chain[0, 1])
                if gain >= _drive(rules, board, last, chain[0, 1], bikes):
                    count = _propose(rules, board, length, bikes, allowance)
                    if count and _commit(rules, board, count, allowance):
                        break
                if is_shift or length == LONGEST_CHAIN:
                    break
