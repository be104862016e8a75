"""Discovery: unknowns that the generator withheld, recordings with none, and ions withheld from real recordings."""

from statistics import fmean

import numpy as np
from msgspec.structs import replace

from benchmarks import discovery_real
from benchmarks.workload import verdict
from ionstream import Library, Particle, Settings, Signature
from ionstream.discovery.drift import cosine
from ionstream.discovery.sample import draw_sample
from ionstream.discovery.search import Discovery, discover_signatures
from ionstream.discovery.settings import DiscoverySettings
from ionstream.generator.mixtures import Recipe, Sample, generate_samples
from ionstream.generator.quality import Evaluation
from ionstream.generator.universe import Universe, build_universe

SEEDS = range(10)
WEIGHTS = (0.01, 0.03, 0.1)
BOUND = 0.01  # the labeling paper's error bound, and so also its 100% noise
LEAST_COSINE = 0.98
PARTICLES = 1000
FRESH_PARTICLES = 200


def discover(recording: list[Particle], library: Library, seed: int = 0) -> Discovery:
    settings = DiscoverySettings(seed=seed)
    return discover_signatures(draw_sample(recording, settings.sample, seed), library, settings)


def discover_in(universe: Universe, recipe: Recipe, seed: int) -> Discovery:
    samples = generate_samples(universe, recipe, seed=seed, count=PARTICLES)
    return discover([sample.particle for sample in samples], universe.library)


def hit_ratios(universe: Universe, recipe: Recipe, seed: int, found: list[Signature]) -> list[float]:
    """On fresh particles, before and after. The correct labels are the noiseless spectrum's, unknown and all."""
    noisy, exact = (
        generate_samples(universe, replace(recipe, noise=noise), seed=seed + 1000, count=FRESH_PARTICLES)
        for noise in (recipe.noise, 0)
    )
    samples = [
        Sample(sample.particle, replace(sample.truth, ideal=ideal.particle.peaks))
        for sample, ideal in zip(noisy, exact, strict=True)
    ]
    known = universe.library.signatures
    evaluation = Evaluation(samples, Library([*known, *universe.non_interfering]))
    libraries = universe.library, Library([*known, *found])
    return [evaluation.measure(library, Settings(error_bound=BOUND)).hit_ratio for library in libraries]


def recover(weight: float) -> bool:
    recipe = Recipe(unknown_weight=weight, noise=BOUND)
    cosines, hits, extra, named = [], [], 0, 0
    for seed in SEEDS:
        universe = build_universe(seed=seed, non_interfering=5)
        discovery = discover_in(universe, recipe, seed)
        added = {candidate.signature: candidate for candidate in discovery.candidates if candidate.added}
        true_names = {}
        for unknown in universe.non_interfering:
            scores = {signature: cosine(dict(unknown.peaks), dict(signature.peaks)) for signature in added}
            cosines.append(max(scores.values(), default=0))
            if cosines[-1] < LEAST_COSINE:
                print(f"  seed {seed}: {unknown.name} has a cosine of {cosines[-1]:.3f}")
                continue
            best = max(scores, key=scores.__getitem__)
            true_names[best] = unknown.name
            named += unknown.formula in [match.formula for match in added[best].formulas[:5]]
        extra += len(discovery.candidates) - len(true_names)
        # Labels are compared by name, so each candidate takes that of its unknown. Its peaks stay as found.
        found = [Signature(name=true_names.get(s, s.name), polarity=s.polarity, peaks=s.peaks) for s in added]
        hits.append(hit_ratios(universe, recipe, seed, found))
    before, after = np.mean(hits, axis=0)
    print(
        f"Weight {weight}: {len(cosines)} unknowns, cosine least {min(cosines):.4f} and mean {fmean(cosines):.4f}; "
        f"{extra} other candidates; {named} with the true formula among the first five; "
        f"hit ratio {before:.3f} before, {after:.3f} after"
    )
    recovered = verdict("least cosine", min(cosines), at_least=LEAST_COSINE)
    return verdict("hit ratio after", after, at_least=0.99) and recovered


def stay_silent() -> bool:
    recipes = [Recipe(noise=BOUND), Recipe(noise=BOUND, ambiguity=3), Recipe(noise=20 * BOUND)]
    proposed = sum(
        len(discover_in(build_universe(seed=seed, non_interfering=0), recipe, seed).candidates)
        for recipe in recipes
        for seed in SEEDS
    )
    return verdict(f"candidates in {len(recipes) * len(SEEDS)} recordings with no unknown", proposed, at_most=0)


def run() -> bool:
    return all([*map(recover, WEIGHTS), stay_silent(), discovery_real.run()])
