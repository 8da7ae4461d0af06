"""Seeded orders as a careless person might write them: some are safe, and most are not."""

from tests.orders.referee import after, as_action


def wander(referee, state, rng, switches=None):
    """Two to five steps. Now and then one has no effect."""
    actions, switches = [], switches or referee.switches
    for _ in range(rng.integers(2, 6)):
        now, close = after(state, actions), rng.random() < 0.55
        among = [each for each in switches if (each in now) == close or rng.random() < 0.03] or switches
        actions.append(as_action(str(rng.choice(among)), close))
    return actions


def transfers(referee, state, rng):
    """Closes an open point and then opens a switch on its loop, once or twice, whatever the limits."""
    actions, live, loops = [], referee.live(state), referee.loops(state)
    for _ in range(rng.integers(1, 3)):
        now = after(state, actions)
        if not (ties := [each for each in referee.switches if each in now and referee.loops(now - {each}) > loops]):
            break
        meshed = now - {tie := str(rng.choice(ties))}
        on_loop = [
            each
            for each in referee.switches
            if referee.live(meshed | {each}) >= live and referee.loops(meshed | {each}) == loops
        ]
        actions += [as_action(tie, True), as_action(str(rng.choice(on_loop)), False)]
    return actions


def some_branch(net, rng):
    table = "trafo" if rng.random() < 0.3 else "line"
    return f"{table}:{rng.choice(net[table].index)}"


def as_lines(net, actions, rng):
    """Each by its switch's name or by its index."""
    return [
        f"{each['action']} " + (net.switch.name[each["index"]] if rng.random() < 0.5 else f"switch:{each['index']}")
        for each in actions
    ]
