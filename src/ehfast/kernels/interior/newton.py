"""The Newton equations of one tile of stages.

With H the Hessian of a stage's Lagrangian and barrier, and A the Jacobian of its stores' costs,
the variables are eliminated by Δx = H⁻¹(force − Aᵀ·Δprice). That leaves equations in the stores'
prices alone, with blocks length·A·H⁻¹·Aᵀ + waste/price, which `sweep` solves. Limits are folded
into H. Its factor is built by rank-one updates, which keep a tiny curvature beside a huge one.
"""

from ..compile import Table, helper, inline
from .problem import NONE, Problem, Term
from .state import LANES, Lanes, Local, State


@helper
def _add_product(out: Lanes, sign: float, left: Lanes, right: Lanes) -> None:
    for lane in range(LANES):
        out[lane] += sign * left[lane] * right[lane]


@helper
def load_factor(term: Term, series: Table, tile: int, out: Lanes) -> None:
    for lane in range(LANES):
        out[lane] = term.factor
    if term.series != NONE:
        values = series[term.series, tile * LANES : (tile + 1) * LANES]
        for lane in range(values.size):
            out[lane] *= values[lane]


@inline
def _add_rank_one(local: Local) -> None:
    """H += weight·work·workᵀ, by rotations without square roots."""
    stage = local.stage[0]
    for column in range(local.variables.size):
        own = local.variables[column]
        for lane in range(LANES):
            weighted = stage.weight[lane] * own.work[lane]
            pivot = own.pivot[lane] + weighted * own.work[lane]
            inverse = 1.0 / pivot
            stage.kept[lane], stage.mixed[lane] = own.pivot[lane] * inverse, weighted * inverse
            stage.weight[lane] *= stage.kept[lane]
            own.pivot[lane] = pivot
        for below in range(column + 1, local.variables.size):
            work, lower = local.variables[below].work, local.lower[below, column].lanes
            for lane in range(LANES):
                old, entry = work[lane], lower[lane]
                work[lane] = old - own.work[lane] * entry
                lower[lane] = stage.kept[lane] * entry + stage.mixed[lane] * old


@helper
def _solve_hessian(local: Local) -> None:
    """work ← H⁻¹·work"""
    variables = local.variables
    for column in range(variables.size):
        own = variables[column]
        for below in range(column + 1, variables.size):
            _add_product(variables[below].work, -1.0, local.lower[below, column].lanes, own.work)
        for lane in range(LANES):
            own.work[lane] /= own.pivot[lane]
    for column in range(variables.size - 2, -1, -1):
        for below in range(column + 1, variables.size):
            lower = local.lower[below, column].lanes
            _add_product(variables[column].work, -1.0, lower, variables[below].work)


@helper
def _load_curvature(problem: Problem, state: State, local: Local, tile: int, index: int) -> None:
    """A curve's part of the Hessian, as weight·work·workᵀ."""
    stage, curve, awake = local.stage[0], local.curves[index], problem.curves[index].awake
    for lane in range(LANES):
        stage.weight[lane] = curve.weight[lane]
    for variable in range(local.variables.size):
        work, value = local.variables[variable].work, state.variables[tile, variable].value
        member = 1.0 if problem.members[index, variable] else 0.0
        for lane in range(LANES):
            work[lane] = member if value[lane] > 0.0 else 0.0
        for lane in range(LANES if variable == awake else 0):
            if value[lane] > 0.0:
                work[lane] = -curve.rate[lane]
                stage.weight[lane] /= value[lane]


@helper
def linearise(problem: Problem, state: State, local: Local, tile: int) -> None:
    """The tile's Jacobian, gradient, imbalances and factored Hessian."""
    stage, count, stores = local.stage[0], local.variables.size, local.carries.size
    lengths = problem.lengths[tile * LANES : (tile + 1) * LANES + 1]
    for lane in range(LANES):
        stage.length[lane] = lengths[min(lane, lengths.size - 1)]
        stage.span[lane] = min(stage.length[lane], lengths[min(lane + 1, lengths.size - 1)])
    for index in range(local.curves.size):
        for lane in range(LANES):
            local.curves[index].weight[lane] = 0.0
    for row in range(local.rows.size):
        for lane in range(LANES):
            local.rows[row].imbalance[lane] = 0.0
        for index in range(count):
            for lane in range(LANES):
                local.jacobian[row, index].lanes[lane] = 0.0

    for index in range(count, problem.terms.size):
        term = problem.terms[index]
        load_factor(term, problem.series, tile, stage.factor)
        price, cost = state.rows[tile, term.row].price, local.rows[term.row].imbalance
        for lane in range(LANES):
            stage.factor[lane] = stage.factor[lane] if price[lane] > 0.0 else 0.0
        if term.curve == NONE:
            _add_product(cost, 1.0, stage.factor, state.variables[tile, term.variable].value)
            slopes = local.jacobian[term.row, term.variable].lanes
            for lane in range(LANES):
                slopes[lane] += stage.factor[lane]
            continue
        shape, curve = state.shapes[tile, term.curve], local.curves[term.curve]
        _add_product(cost, 1.0, stage.factor, shape.value)
        for lane in range(LANES):
            curve.weight[lane] += stage.factor[lane] * price[lane] * shape.bend[lane]
        for variable in range(count):
            if problem.members[term.curve, variable]:
                _add_product(
                    local.jacobian[term.row, variable].lanes, 1.0, stage.factor, shape.slope
                )
        awake = problem.curves[term.curve].awake
        if awake != NONE:
            load_rates(problem, state, local, tile, term.curve)
            share, slopes = (
                state.variables[tile, awake].value,
                local.jacobian[term.row, awake].lanes,
            )
            for lane in range(LANES):
                slope = shape.value[lane] / share[lane] - curve.rate[lane] * shape.slope[lane]
                slopes[lane] += stage.factor[lane] * slope if share[lane] > 0.0 else 0.0

    for index in range(count):
        own, variable = local.variables[index], state.variables[tile, index]
        load_factor(problem.terms[index], problem.series, tile, own.worth)
        for lane in range(LANES):
            live = variable.value[lane] > 0.0
            own.gradient[lane] = own.worth[lane] if live else 0.0
            own.pivot[lane] = variable.dual[lane] / variable.value[lane] if live else 1.0
        for row in range(local.rows.size):
            slopes, price = local.jacobian[row, index].lanes, state.rows[tile, row].price
            for lane in range(LANES):
                slope = slopes[lane] if variable.value[lane] > 0.0 else 0.0
                slopes[lane] = slope
                own.gradient[lane] -= slope * price[lane]
        for column in range(index):
            for lane in range(LANES):
                local.lower[index, column].lanes[lane] = 0.0

    for row in range(local.rows.size):
        imbalance, price = local.rows[row].imbalance, state.rows[tile, row].price
        for lane in range(LANES):
            imbalance[lane] *= stage.length[lane]
        arrivals = problem.arrivals[row, tile * LANES : (tile + 1) * LANES]
        for lane in range(arrivals.size):
            imbalance[lane] -= arrivals[lane] if price[lane] > 0.0 else 0.0
        if row < stores:
            level, drop = state.carries[tile, row].level, local.carries[row].drop
            before = state.carries[tile - 1, row].level[LANES - 1] if tile else 0.0
            after = state.rows[tile + 1, row].price[0] if tile + 1 < len(state.rows) else 0.0
            imbalance[0] += level[0] - before
            drop[LANES - 1] = price[LANES - 1] - after
            for lane in range(LANES - 1):
                imbalance[lane + 1] += level[lane + 1] - level[lane]
                drop[lane] = price[lane] - price[lane + 1]

    for update in range(local.curves.size + local.rows.size - stores):
        row = update - local.curves.size + stores
        if row >= stores:
            limit = state.rows[tile, row]
            for lane in range(LANES):
                weight = stage.length[lane] * limit.price[lane] / limit.waste[lane]
                stage.weight[lane] = weight if limit.price[lane] > 0.0 else 0.0
            for index in range(count):
                for lane in range(LANES):
                    local.variables[index].work[lane] = local.jacobian[row, index].lanes[lane]
        else:
            _load_curvature(problem, state, local, tile, update)
        _add_rank_one(local)


@helper
def load_rates(problem: Problem, state: State, local: Local, tile: int, index: int) -> None:
    rate = local.curves[index].rate
    for lane in range(LANES):
        rate[lane] = 0.0
    for variable in range(local.variables.size):
        if problem.members[index, variable]:
            for lane in range(LANES):
                rate[lane] += state.variables[tile, variable].value[lane]
    if problem.curves[index].awake != NONE:
        share = state.variables[tile, problem.curves[index].awake].value
        for lane in range(LANES):
            rate[lane] = rate[lane] / share[lane] if share[lane] > 0.0 else 0.0


@helper
def aim(state: State, local: Local, tile: int, target: float, correction: float) -> None:
    """The right-hand sides for a complementarity target, less `correction` of the last step's."""
    stage, stores = local.stage[0], local.carries.size
    for index in range(local.variables.size):
        own, variable = local.variables[index], state.variables[tile, index]
        for lane in range(LANES):
            product = target - correction * variable.step[lane] * variable.dual_step[lane]
            own.aim[lane] = product / variable.value[lane] if variable.value[lane] > 0.0 else 0.0
            own.force[lane] = own.gradient[lane] + own.aim[lane]
    for index in range(local.rows.size):
        own, row = local.rows[index], state.rows[tile, index]
        for lane in range(LANES):
            product = target * stage.length[lane]
            product -= correction * row.price_step[lane] * row.waste_step[lane]
            own.aim[lane] = product / row.price[lane] if row.price[lane] > 0.0 else 0.0
            own.work[lane] = own.imbalance[lane] + own.aim[lane]
        if index >= stores:
            for lane in range(LANES):
                push = own.work[lane] * row.price[lane] / row.waste[lane]
                stage.weight[lane] = push if row.price[lane] > 0.0 else 0.0
            for variable_index in range(local.variables.size):
                force = local.variables[variable_index].force
                _add_product(force, -1.0, local.jacobian[index, variable_index].lanes, stage.weight)
    for index in range(stores):
        own, carry = local.carries[index], state.carries[tile, index]
        for lane in range(LANES):
            live = carry.level[lane] > 0.0
            product, step = target * stage.span[lane], correction * carry.step[lane]
            per_level = 1.0 / carry.level[lane] if live else 0.0
            per_room = 1.0 / carry.room[lane] if live else 0.0
            own.empty_aim[lane] = (product - step * carry.empty_step[lane]) * per_level
            own.full_aim[lane] = (product + step * carry.full_step[lane]) * per_room
            stiffness = carry.empty[lane] * per_level + carry.full[lane] * per_room
            own.give[lane] = 1.0 / stiffness if live else 0.0
            pull = own.drop[lane] - own.empty_aim[lane] + own.full_aim[lane]
            own.flow[lane] = own.give[lane] * pull


@helper
def reduce_forces(local: Local) -> None:
    """Eliminate the variables from the stores' right-hand sides."""
    stage = local.stage[0]
    for index in range(local.variables.size):
        own = local.variables[index]
        for lane in range(LANES):
            own.work[lane] = own.force[lane] * stage.length[lane]
    _solve_hessian(local)
    for row in range(local.carries.size):
        for index in range(local.variables.size):
            work = local.variables[index].work
            _add_product(local.rows[row].work, 1.0, local.jacobian[row, index].lanes, work)


@helper
def couple_stores(state: State, local: Local, tile: int) -> None:
    """Eliminate the variables from the stores' equations. This overwrites the Jacobian."""
    stage, count, jacobian = local.stage[0], local.variables.size, local.jacobian
    for index in range(local.carries.size):
        row = state.rows[tile, index]
        for other in range(index):
            for lane in range(LANES):
                local.coupling[index, other].lanes[lane] = 0.0
        for lane in range(LANES):
            slack = row.waste[lane] / row.price[lane]
            local.coupling[index, index].lanes[lane] = slack if row.price[lane] > 0.0 else 1.0
        for column in range(count):
            slopes, pivot = jacobian[index, column].lanes, local.variables[column].pivot
            for below in range(column + 1, count):
                _add_product(
                    jacobian[index, below].lanes, -1.0, local.lower[below, column].lanes, slopes
                )
            for lane in range(LANES):
                stage.weight[lane] = slopes[lane] * stage.length[lane] / pivot[lane]
            for other in range(index + 1):
                block = local.coupling[index, other].lanes
                _add_product(block, 1.0, stage.weight, jacobian[other, column].lanes)


@inline
def _larger(left: float, right: float) -> float:
    return right if right > left else left


@helper
def _step_variables(state: State, local: Local, tile: int) -> None:
    """Add H⁻¹·work to the variables' steps, and what follows from it to the limits' price steps."""
    stage, count = local.stage[0], local.variables.size
    _solve_hessian(local)
    for index in range(count):
        step, work = state.variables[tile, index].step, local.variables[index].work
        for lane in range(LANES):
            step[lane] += work[lane]
    for index in range(local.carries.size, local.rows.size):
        excess, row = local.rows[index].work, state.rows[tile, index]
        for lane in range(LANES):
            stage.weight[lane] = 0.0
        for column in range(count):
            slopes = local.jacobian[index, column].lanes
            _add_product(stage.weight, 1.0, slopes, local.variables[column].work)
        for lane in range(LANES):
            step = (stage.length[lane] * stage.weight[lane] + excess[lane]) / row.waste[lane]
            row.price_step[lane] += step * row.price[lane] if row.price[lane] > 0.0 else 0.0
            excess[lane] = 0.0


@helper
def _load_unbalanced(state: State, local: Local, tile: int, rows: int) -> None:
    """work ← force − Σ Jacobian·Δprice over the first `rows` rows."""
    for index in range(local.variables.size):
        own = local.variables[index]
        for lane in range(LANES):
            own.work[lane] = own.force[lane]
        for row in range(rows):
            slopes = local.jacobian[row, index].lanes
            _add_product(own.work, -1.0, slopes, state.rows[tile, row].price_step)


@helper
def find_step(problem: Problem, state: State, local: Local, tile: int, refine: bool) -> None:
    """The steps of the variables and of the limits' prices, from those of the stores' prices.

    A tight limit magnifies the rounding of a long step along it into its price. `refine` solves
    once more for what that leaves of the stationarity equations.
    """
    stage, count, stores = local.stage[0], local.variables.size, local.carries.size
    for index in range(count):
        for lane in range(LANES):
            state.variables[tile, index].step[lane] = 0.0
    for index in range(stores, local.rows.size):
        for lane in range(LANES):
            state.rows[tile, index].price_step[lane] = 0.0
    _load_unbalanced(state, local, tile, stores)
    _step_variables(state, local, tile)
    if not refine or stores == local.rows.size:
        return
    for index in range(count):
        own, variable = local.variables[index], state.variables[tile, index]
        for lane in range(LANES):
            growth = variable.step[lane] / variable.value[lane]
            force = own.gradient[lane] + own.aim[lane] - variable.dual[lane] * growth
            own.force[lane] = force if variable.value[lane] > 0.0 else 0.0
    for curve in range(local.curves.size):
        _load_curvature(problem, state, local, tile, curve)
        for lane in range(LANES):
            stage.mixed[lane] = 0.0
        for index in range(count):
            step = state.variables[tile, index].step
            _add_product(stage.mixed, 1.0, local.variables[index].work, step)
        for lane in range(LANES):
            stage.mixed[lane] *= stage.weight[lane]
        for own in local.variables:
            _add_product(own.force, -1.0, own.work, stage.mixed)
    _load_unbalanced(state, local, tile, local.rows.size)
    _step_variables(state, local, tile)


@helper
def complete_step(state: State, local: Local, tile: int) -> None:
    """The steps of the other half of each pair. Tracks how soon the boundary is reached."""
    stage, totals = local.stage[0], local.totals[0]
    for index in range(local.variables.size):
        own, variable = local.variables[index], state.variables[tile, index]
        for lane in range(LANES):
            live, dual = variable.value[lane] > 0.0, variable.dual[lane]
            growth = variable.step[lane] / variable.value[lane] if live else 0.0
            step = own.aim[lane] - dual - dual * growth
            variable.dual_step[lane] = step
            totals.shrink[lane] = _larger(_larger(totals.shrink[lane], -growth), -step / dual)
            totals.product[lane] += stage.length[lane] * variable.step[lane] * step
    for index in range(local.rows.size):
        own, row = local.rows[index], state.rows[tile, index]
        for lane in range(LANES):
            waste = row.waste[lane]
            growth = row.price_step[lane] / row.price[lane] if row.price[lane] > 0.0 else 0.0
            step = own.aim[lane] - waste - waste * growth
            row.waste_step[lane] = step
            totals.shrink[lane] = _larger(_larger(totals.shrink[lane], -growth), -step / waste)
            totals.product[lane] += row.price_step[lane] * step
    for index in range(local.carries.size):
        own, carry = local.carries[index], state.carries[tile, index]
        for lane in range(LANES):
            live, empty, full = carry.level[lane] > 0.0, carry.empty[lane], carry.full[lane]
            step = -(own.flow[lane] + own.give[lane] * own.work[lane])
            growth = step / carry.level[lane] if live else 0.0
            filling = step / carry.room[lane] if live else 0.0
            empty_step = own.empty_aim[lane] - empty - empty * growth
            full_step = own.full_aim[lane] - full + full * filling
            carry.step[lane], carry.empty_step[lane] = step, empty_step
            carry.full_step[lane] = full_step
            shrink = _larger(_larger(totals.shrink[lane], -growth), filling)
            totals.shrink[lane] = _larger(_larger(shrink, -empty_step / empty), -full_step / full)
            totals.product[lane] += step * (empty_step - full_step)
