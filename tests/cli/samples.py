"""Files for the tests, written by the programs that users write theirs with."""

from rim_dolfinx._files.gmsh_session import gmsh_session


def write_coated_square(path, *, groups=("core", "shell"), order=1, size=0.2, **options):
    """The square (−½, ½)² around a core (−¼, ¼)², with Gmsh's options such as `Binary=1`."""
    with gmsh_session() as gmsh:
        occ = gmsh.model.occ
        shell = occ.addRectangle(-0.5, -0.5, 0, 1, 1)
        core = occ.addRectangle(-0.25, -0.25, 0, 0.5, 0.5)
        occ.fragment([(2, shell)], [(2, core)])
        occ.synchronize()
        core, shell = sorted(
            (tag for _, tag in occ.getEntities(2)), key=lambda t: occ.getMass(2, t)
        )
        members = {"core": [core], "cœur": [core], "shell": [shell], "all": [core, shell]}
        for number, name in enumerate(groups, start=7):
            dimension = 1 if name == "edge" else 2
            gmsh.model.addPhysicalGroup(dimension, members.get(name, [1]), number, name)
        _mesh_and_write(gmsh, path, 2, order, MeshSizeMax=size, **options)
    return path


def write_coated_disc(path):
    """A disc of radius ½ around a core of radius ¼, with cubic cells."""
    with gmsh_session() as gmsh:
        occ = gmsh.model.occ
        shell, core = (occ.addDisk(0, 0, 0, radius, radius) for radius in (0.5, 0.25))
        pieces, (_, [core]) = occ.fragment([(2, shell)], [(2, core)])
        occ.synchronize()
        gmsh.model.addPhysicalGroup(2, [core[1]], name="core")
        gmsh.model.addPhysicalGroup(2, [tag for _, tag in pieces if tag != core[1]], name="shell")
        _mesh_and_write(gmsh, path, 2, 3, MeshSizeMax=0.14)
    return path


def write_solid(path, add, *, dimension, order=1, **options):
    """Whatever `add` makes in Gmsh's OpenCASCADE kernel, without physical groups."""
    with gmsh_session() as gmsh:
        add(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        _mesh_and_write(gmsh, path, dimension, order, **options)
    return path


def _mesh_and_write(gmsh, path, dimension, order, **options):
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(dimension)
    gmsh.model.mesh.setOrder(order)
    gmsh.write(str(path))


def msh_text(points, triangles):
    """A Gmsh 2.2 file with these points and triangles, which count from 1."""
    return "\n".join(
        [
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes",
            str(len(points)),
            *(f"{tag} {x} {y} {z}" for tag, (x, y, z) in enumerate(points, start=1)),
            "$EndNodes\n$Elements",
            str(len(triangles)),
            *(f"{tag} 2 0 {a} {b} {c}" for tag, (a, b, c) in enumerate(triangles, start=1)),
            "$EndElements\n",
        ]
    )
