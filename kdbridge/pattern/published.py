"""The fields of Richardson (2016, University of South Florida dissertation), Table 3."""

CREDIT = "Richardson (2016)"
# Name, body, area inside the 2σ contour in km², and vents in that area.
FIELDS = (
    ("Adams", "Earth", 1090, 89),
    ("Eğrikuyu", "Earth", 1009, 77),
    ("Newberry", "Earth", 1760, 326),
    ("San Francisco", "Earth", 5440, 583),
    ("San Rafael", "Earth", 916, 63),
    ("Springerville", "Earth", 2430, 393),
    ("Field-A", "Venus", 31800, 341),
    ("Field-B1", "Venus", 8890, 134),
    ("Field-B2", "Venus", 14600, 168),
    ("Field-C", "Venus", 19100, 289),
    ("Plain-A", "Venus", 1050000, 2873),
    ("Plain-B", "Venus", 1460000, 10016),
    ("Plain-C", "Venus", 986000, 3397),
    ("Arsia", "Mars", 10300, 29),
    ("Pavonis", "Mars", 118000, 89),
    ("Syria", "Mars", 325000, 260),
)
