"""One line on each setting, for `--help` and for Python's `help()`."""

DESCRIPTIONS = {
    "strength": "Factor on the automatic smoothing.  [default: 1]",
    "refine": "Recover texture, with the elastica result as the guide.  [default: off]",
    "pages": "Whether neighbouring pages of a stack help each other.  "
    "[default: auto; apart if by hand]",
    "max_blur": "The longest blur to look for, in pixels.  [default: found from the image]",
    "roll": "How the kernel varies over the frame: auto, none or X,Y,RIGHT,DOWN.  "
    "[default: auto; none with a kernel]",
    "amount": "The share of the change to make, up to 1.  [default: 1; less if in doubt]",
    "invert_mask": "Fill what the mask leaves unmarked.",
    "grow": "Widen the gaps by this many pixels.  [default: 0]",
    "no_data": "Samples of this value, in the file's units, are gaps.  [default: the file's tag]",
    "holes_only": "For inpaint: leave the gaps that reach the picture's edge.",
    "bridges": "Carry edges across gaps of any width (far), or up to 40 pixels (near).  "
    "[default: far; near if by hand]",
    "sigma": "Noise level as a fraction of full scale: 0.06 or 15/255.  [default: measured]",
    "noise": "Noise that is even (gaussian) or grows with the light (poisson).  [default: auto]",
    "outliers": "Hot, dead and salt-and-pepper samples.  [default: auto; keep if by hand]",
    "fireflies": "Bright specks a few pixels wide, as in renders.  "
    "[default: remove with --outliers remove; else keep]",
    "banding": "An offset for each row or column.  [default: auto; keep if by hand]",
    "safeguard": "Spare the picture where what was removed does not look like the noise.  "
    "[default: on; off if by hand]",
    "mosaic": "A grey image that is an undeveloped colour mosaic.  "
    "[default: auto; none if by hand]",
    "channel_order": "Take the channels in the order of their likeness, or in the file's.  "
    "[default: likeness; file if by hand]",
    "noise_model": "Whether the noise may vary with channel, tone and place (measured) or not.  "
    "[default: measured; uniform if by hand]",
    "model": "The regulariser.  [default: elastica]",
    "alpha": "Weight of space against colour: steps well below its root are smoothed away.",
    "beta": "Weight of the curvature term.",
    "eta": "Larger smooths more. Naming alpha, beta or eta ends the automatic choice.",
    "chroma": "Weight of colour differences against brightness; 1 is the paper.",
    "stencil": "Finite differences; forward is the paper.",
    "boundary": "Beyond the borders; periodic is the paper.  [default: reflect]",
    "solver": "splitting is the paper's Algorithm 1.  [default: fast]",
    "start": "Denoising starts from smaller copies (pyramid), or from a local filter.  "
    "[default: as suits the noise; local if by hand]",
    "tol": "Stop when the change of one iteration is below this.",
    "stop_norm": "How the change is measured.  [default: rms]",
    "max_iter": "Stop after this many iterations at the latest.  [default: 2000]",
    "tau": "For splitting: the time step.  [default: 0.05]",
    "gamma1": "For splitting: the inertia of lambda; larger moves it more slowly.  [default: 1]",
    "gamma2": "For splitting: how fast the metric follows the image.  [default: 3]",
    "init": "For splitting: the first iterate.  [default: observed]",
    "chosen_sigma": "In saved settings: the sigma that the weights were chosen for.",
    "chosen_strength": "In saved settings: the strength that eta was chosen for.",
}
