"""How much of a known loss of cortex is reported, by two runs of `segment` and by `longitudinal`."""

from benchmarks.families import FIELD
from benchmarks.peer_warps import riken_as_template
from benchmarks.running import ATLAS, print_row
from impec_brainseg import load_atlas, longitudinal, segment
from support.atrophy import Atrophy, measured_mm3, revisited
from support.simulation import Recipe, Simulation

SEED = 2100  # No setting was chosen on seeds over 1999.
PUSHED = [Atrophy(side, mm) for side in ("white", "pial") for mm in (0.06, 0.2)]
REGIONAL = [Atrophy("white", 0.2, region="regions:parietal_L"), Atrophy("pial", 0.2, region="regions:temporal_R")]
PAINTED = [Atrophy(side, 0.12, painted=True) for side in ("white", "pial")]


def main():
    atlas = load_atlas(ATLAS)
    heads = {
        "RIKEN's brain, T1w": (riken_as_template(atlas), "T1w", PUSHED + REGIONAL),
        "template, T1w": (atlas, "T1w", PUSHED + REGIONAL + PAINTED),
        "template, T2w": (atlas, "T2w", PUSHED + REGIONAL + PAINTED),
    }
    print_row("Head", "Change", "True loss", "Found by segment", "By longitudinal")
    for seed, (head, (source, contrast, changes)) in enumerate(heads.items(), SEED):
        first = Simulation(source, Recipe(seed, contrast, field=FIELD, detail=((3, 0.7), (1.5, 0.3))))
        before = segment(first.scan.image(), atlas=atlas).volumes
        for number, atrophy in enumerate(changes):
            later, loss = revisited(first, seed + number, atrophy)
            after = segment(later.scan.image(), atlas=atlas).volumes
            rows = longitudinal([first.scan.image(), later.scan.image()], atlas, names=["a", "b"]).change
            apart = [measured_mm3(one, atlas, atrophy.region) for one in (before, after)]
            visits = ([row for row in rows if row["visit"] == visit] for visit in "ab")
            together = [measured_mm3(one, atlas, atrophy.region, "volume_mm3") for one in visits]
            print_row(head, atrophy, f"{loss:.1%}", *(f"{(1 - b / a) / loss:.0%}" for a, b in (apart, together)))


if __name__ == "__main__":
    main()
