"""The types that operations take and return, and the names of the standard layers."""

from ..core.atlas.model import AREAS as AREAS
from ..core.atlas.model import REGIONS as REGIONS
from ..core.atlas.model import STRUCTURES as STRUCTURES
from ..core.atlas.model import TISSUES as TISSUES
from ..core.atlas.model import Atlas as Atlas
from ..core.drawing.plots import Scale as Scale
from ..core.options import Options as Options
from ..core.quality.verdict import Quality as Quality
from ..core.registration.landmark_fit import Review as Review
from ..core.result.files import ResultFiles as ResultFiles
from ..features.figures.scenery import Mesh as Mesh
from ..io.images.image_file import ImageFile as ImageFile
from ..io.images.opening import Loaded as Loaded
from ..io.points.landmarks import Landmark as Landmark
from ..io.points.lists import Point as Point
from ..labels import Label as Label
from ..labels import Table as Table
from ..numerics.grid import Array as Array
from ..numerics.grid import Grid as Grid
from ..numerics.grid import Volume as Volume
from ..progress import Progress as Progress
