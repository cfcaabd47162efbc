"""One fused pass of the fast solver: the energy, its gradient, and a momentum step.

The plain twin is `model.elastica.regulariser_gradient`, whose names are used here. Colours are on
opponent axes and in units of √α, so that α = 1. Each image row passes through four stages, a row or
two apart, which hand their results on through short rings of scratch rows.

`d` is 1 for forward differences and −1 for backward ones. `at` is where that stencil's scratch
starts, and `pixel` is the index in the canvas of the first scratch column of row 0.
"""

from __future__ import annotations

from elastica_cli.compiled.lanes import (
    Doubles,
    Floats,
    Lanes,
    inlined,
    lane_sum,
    larger,
    load,
    masked,
    splat,
    sqrt,
    store,
)
from elastica_cli.compiled.layout import (
    CHANNEL_ROWS,
    GHOST,
    LANES,
    ROW_SUMS,
    SCRATCH_ROW,
    SHARED_ROWS,
    STRIP,
)

# The first three stages start this far left of the strip and end this far right of it.
HALO = LANES // 2
# √g·G⁻¹; 1/√g; |Δ_g u|²; bounds on how strongly a pixel is tied to the next one along and down;
# and the sum of its four ties over √g.
AXX, AXY, AYY, INVERSE, LAPLACE_SQUARED, TIE_X, TIE_Y, STIFF = (
    field * SCRATCH_ROW for field in range(8)
)
MU_X, MU_Y, LAPLACE, FLUX_X, FLUX_Y = (field * SCRATCH_ROW for field in range(5))
CHANNEL = CHANNEL_ROWS * SCRATCH_ROW
# A spare row lies before the scratch, for reads left of its first column.
FIRST = SCRATCH_ROW

Canvases = tuple[Floats, Floats, Floats, Floats, Floats]  # u, previous, target, following, bounds
Ball = tuple[Floats, float, float, float]  # data_curvature, step, damping, data_in_merit
Grid = tuple[int, int, int]  # channels, and the distance between rows and between planes


@inlined
def shared(at: int, y: int) -> int:
    return at + (y & 3) * (SHARED_ROWS // 4 * SCRATCH_ROW)


@inlined
def per_channel(at: int, y: int) -> int:
    return at + SHARED_ROWS * SCRATCH_ROW + (y & 1) * (CHANNEL // 2)


@inlined
def jacobian(u: Floats, index: int, d: int, stride: int) -> tuple[Lanes, Lanes]:
    centre = load(u, index)
    return load(u, index + d) - centre, load(u, index + d * stride) - centre


@inlined
def metric_stage(
    u: Floats, ring: Floats, grid: Grid, pixel: int, n: int, at: int, y: int, d: int
) -> None:
    channels, stride, plane = grid
    here, mine, row = shared(at, y), per_channel(at, y), pixel + y * stride
    for x in range(0, n, LANES):
        xx = xy = yy = splat(0)
        for k in range(channels):
            qx, qy = jacobian(u, row + k * plane + x, d, stride)
            xx, xy, yy = xx + qx * qx, xy + qx * qy, yy + qy * qy
        # Expanded, the determinant cannot round to less than 1.
        inverse = 1 / sqrt(1 + xx + yy + larger(xx * yy - xy * xy, 0))
        axx, axy, ayy = (1 + yy) * inverse, -xy * inverse, (1 + xx) * inverse
        store(ring, here + AXX + x, axx)
        store(ring, here + AXY + x, axy)
        store(ring, here + AYY + x, ayy)
        store(ring, here + INVERSE + x, inverse)
        # What makes an edge stiff along its length is a turn of colour, which grey cannot make.
        store(ring, here + TIE_X + x, inverse if channels == 1 else axx + larger(axy, 0))
        store(ring, here + TIE_Y + x, inverse if channels == 1 else ayy + larger(axy, 0))
        for k in range(channels):
            qx, qy = jacobian(u, row + k * plane + x, d, stride)
            store(ring, mine + k * CHANNEL + MU_X + x, axx * qx + axy * qy)
            store(ring, mine + k * CHANNEL + MU_Y + x, axy * qx + ayy * qy)


@inlined
def ties(ring: Floats, here: int, behind: int, d: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """To the next and the previous pixel along the row, and then down the column."""
    along, down = here + TIE_X, here + TIE_Y
    return load(ring, along), load(ring, along - d), load(ring, down), load(ring, behind + TIE_Y)


@inlined
def curvature_stage(ring: Floats, channels: int, n: int, at: int, y: int, d: int) -> None:
    here, mine, behind = shared(at, y), per_channel(at, y), per_channel(at, y - d)
    for x in range(0, n, LANES):
        inverse, squared = load(ring, here + INVERSE + x), splat(0)
        for k in range(channels):
            i = k * CHANNEL + x
            along = load(ring, mine + MU_X + i) - load(ring, mine + MU_X + i - d)
            down = load(ring, mine + MU_Y + i) - load(ring, behind + MU_Y + i)
            laplace = (along + down) * inverse
            store(ring, mine + LAPLACE + i, laplace)
            squared += laplace * laplace
        store(ring, here + LAPLACE_SQUARED + x, squared)
        a, b, c, e = ties(ring, here + x, shared(at, y - d) + x, d)
        store(ring, here + STIFF + x, (a + b + c + e) * inverse)


@inlined
def flux_stage(
    u: Floats,
    ring: Floats,
    grid: Grid,
    pixel: int,
    n: int,
    at: int,
    y: int,
    d: int,
    beta: float,
    links: Floats,
    column: int,
    row_link: float,
) -> None:
    channels, stride, plane = grid
    here, mine, ahead = shared(at, y), per_channel(at, y), per_channel(at, y + d)
    row = pixel + y * stride
    gain_y = splat(-2) * beta * row_link
    for x in range(0, n, LANES):
        gain_x = splat(-2) * beta * load(links, column + x + min(d, 0))
        dxx = dxy = dyy = splat(0)
        for k in range(channels):
            i = k * CHANNEL + LAPLACE + x
            qx, qy = jacobian(u, row + k * plane + x, d, stride)
            wx = gain_x * (load(ring, mine + i + d) - load(ring, mine + i))
            wy = gain_y * (load(ring, ahead + i) - load(ring, mine + i))
            dxx, dxy, dyy = dxx + qx * wx, dxy + (qx * wy + qy * wx), dyy + qy * wy
        axx, axy = load(ring, here + AXX + x), load(ring, here + AXY + x)
        ayy, inverse = load(ring, here + AYY + x), load(ring, here + INVERSE + x)
        # The flux is qB + WA, for one symmetric matrix B that all channels share.
        share = 1 - beta * load(ring, here + LAPLACE_SQUARED + x)
        share -= (axx * dxx + axy * dxy + ayy * dyy) * inverse
        bxx = share * axx + (dyy + dyy) * inverse
        bxy = share * axy - dxy * inverse
        byy = share * ayy + (dxx + dxx) * inverse
        for k in range(channels):
            i = k * CHANNEL + x
            qx, qy = jacobian(u, row + k * plane + x, d, stride)
            wx = gain_x * (load(ring, mine + LAPLACE + i + d) - load(ring, mine + LAPLACE + i))
            wy = gain_y * (load(ring, ahead + LAPLACE + i) - load(ring, mine + LAPLACE + i))
            store(ring, mine + FLUX_X + i, bxx * qx + bxy * qy + axx * wx + axy * wy)
            store(ring, mine + FLUX_Y + i, bxy * qx + byy * qy + axy * wx + ayy * wy)


@inlined
def flux_divergence(ring: Floats, at: int, y: int, d: int, i: int) -> Lanes:
    mine, behind = per_channel(at, y) + i, per_channel(at, y - d) + i
    along = load(ring, mine + FLUX_X) - load(ring, mine + FLUX_X - d)
    return along + (load(ring, mine + FLUX_Y) - load(ring, behind + FLUX_Y))


@inlined
def pixel_terms(
    ring: Floats, at: int, y: int, d: int, x: int, beta: float
) -> tuple[Lanes, Lanes, Lanes]:
    """The area, the elastica, and Gershgorin's bound on the curvature of the regulariser."""
    here, ahead, behind = shared(at, y) + x, shared(at, y + d) + x, shared(at, y - d) + x
    a, b, c, e = ties(ring, here, behind, d)
    tie = a + b + c + e
    second = tie * load(ring, here + STIFF)
    second += a * load(ring, here + STIFF + d) + b * load(ring, here + STIFF - d)
    second += c * load(ring, ahead + STIFF) + e * load(ring, behind + STIFF)
    area = 1 / load(ring, here + INVERSE)
    return area, area * load(ring, here + LAPLACE_SQUARED), 2 * tie + 4 * second * beta


@inlined
def step_stage(
    canvases: Canvases,
    ring: Floats,
    grid: Grid,
    pixel: int,
    columns: int,
    second: int,
    y: int,
    beta: float,
    ball: Ball,
    counted: Floats,
    column: int,
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Step one row, and return its sums. `second` is the backward scratch, or 0 for none."""
    u, previous, target, following, bounds = canvases
    channels, stride, plane = grid
    data_curvature, step, damping, data_in_merit = ball
    mean = splat(0.5 if second else 1)
    areas = elasticas = misfits = changes = merit = splat(0)
    for x in range(HALO, HALO + columns, LANES):
        area, elastica, bound = pixel_terms(ring, FIRST, y, 1, x, beta)
        if second:
            more = pixel_terms(ring, second, y, -1, x, beta)
            area, elastica, bound = area + more[0], elastica + more[1], bound + more[2]
        misfit = change = rate = kept = splat(0)
        if step == 0:
            store(bounds, pixel + y * stride + x, bound * mean)
        for k in range(channels):
            force = flux_divergence(ring, FIRST, y, 1, k * CHANNEL + x)
            if second:
                force += flux_divergence(ring, second, y, -1, k * CHANNEL + x)
            i = pixel + y * stride + k * plane + x
            if step == 0:
                store(following, i, force * mean)
                continue
            # A heavy ball, damped for the ratio of the least curvature to the greatest. Where that
            # is near 1 it has no momentum, and the 3 keeps it stable. All colour axes are alike.
            if k < 2:
                rate = step / (bound * mean + 3 * splat(data_curvature[k]))
                kept = larger(1 - damping * sqrt(rate * data_curvature[k]), 0)
            value = load(u, i)
            offset, velocity = value - load(target, i), value - load(previous, i)
            move = kept * kept * velocity + rate * (force * mean - data_curvature[k] * offset)
            store(following, i, value + move)
            misfit += data_curvature[k] * offset * offset
            change += data_curvature[k] * velocity * velocity
        mask = load(counted, column + x)
        areas, elasticas = areas + masked(mask, area), elasticas + masked(mask, elastica)
        misfits, changes = misfits + masked(mask, misfit), changes + masked(mask, change)
        merit += masked(mask + 1, (area + elastica * beta) * mean + misfit * data_in_merit)
    return areas * mean, elasticas * mean, misfits / 2, changes / data_curvature[0], merit


@inlined
def sweep_strip(
    grid: Grid,
    canvases: Canvases,
    tables: tuple[Floats, Floats, Floats, Floats, Doubles],
    extent: tuple[int, int, int, int, int],
    beta: float,
    ball: Ball,
) -> None:
    ring, column_links, row_links, counted, sums = tables
    left, columns, top, bottom, stencils = extent
    u, channels, stride = canvases[0], grid[0], grid[1]
    span = (SHARED_ROWS + CHANNEL_ROWS * channels) * SCRATCH_ROW
    column, n = LANES + left - HALO, columns + 2 * HALO
    pixel, second = GHOST * stride + column, (FIRST + span) * (stencils - 1)
    for y in range(top - 3, bottom):
        for stencil in range(stencils):
            d, at, row = 1 - 2 * stencil, FIRST + stencil * span, y + stencil
            metric_stage(u, ring, grid, pixel, n, at, row + 1, d)
            if y >= top - 2:
                curvature_stage(ring, channels, n, at, y + 1, d)
            if y >= top - 1:
                link = row_links[GHOST + y]
                flux_stage(u, ring, grid, pixel, n, at, row, d, beta, column_links, column, link)
        if y >= top:
            terms = step_stage(
                canvases, ring, grid, pixel, columns, second, y, beta, ball, counted, column
            )
            for i in range(ROW_SUMS):
                sums[ROW_SUMS * y + i] += lane_sum(terms[i])


def sweep(
    u: Floats,
    previous: Floats,
    target: Floats,
    following: Floats,
    bounds: Floats,
    ring: Floats,
    data_curvature: Floats,
    column_links: Floats,
    row_links: Floats,
    counted: Floats,
    sums: Doubles,
    channels: int,
    height: int,
    width: int,
    stride: int,
    top: int,
    bottom: int,
    stencils: int,
    beta: float,
    step: float,
    damping: float,
    data_in_merit: float,
) -> None:
    """Write rows `top` to `bottom` of the next iterate into `following`, and their sums for `u`.

    The data term is Σₖ data_curvatureₖ·(uₖ − targetₖ)²/2.

    A link is 0 where a reflecting border parts a column or row from the next, and 1 elsewhere. For
    each row, `sums` gets the area, the elastica, the data term and the squared change (without
    chroma's stretch) where `counted` is 1; and then the energy where it is 1 or 0. It is −1 outside
    the picture.

    With a `step` of 0, the step is left to the routine `weighted`: `following` gets minus the
    regulariser's gradient, and the one plane of `bounds` the bound on its curvature.
    """
    plane = (height + 2 * GHOST) * stride
    canvases = (u, previous, target, following, bounds)
    ball = (data_curvature, step, damping, data_in_merit)
    tables = (ring, column_links, row_links, counted, sums)
    for i in range(ROW_SUMS * top, ROW_SUMS * bottom):
        sums[i] = 0
    for left in range(0, width, STRIP):
        extent = (left, min(STRIP, width - left), top, bottom, stencils)
        # With the count known, the loops over channels unroll and RGB stays in registers.
        if channels == 3:
            sweep_strip((3, stride, plane), canvases, tables, extent, beta, ball)
        else:
            sweep_strip((channels, stride, plane), canvases, tables, extent, beta, ball)
