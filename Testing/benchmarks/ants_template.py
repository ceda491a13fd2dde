"""ANTsPy's template with correlation, started from the first scan: `output iterations scan...`."""

import sys
import tempfile

import ants

SETTINGS = {"type_of_transform": "SyN", "syn_metric": "CC", "syn_sampling": 2, "reg_iterations": (100, 70, 20)}

if __name__ == "__main__":
    output, iterations, *paths = sys.argv[1:]
    images = [ants.image_read(path, pixeltype="float") for path in paths]
    with tempfile.TemporaryDirectory() as work:
        ants.image_write(ants.build_template(images[0], images, int(iterations), output_dir=work, **SETTINGS), output)
