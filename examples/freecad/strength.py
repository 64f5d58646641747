"""An angle bracket, loaded at the hole in its arm. `volume` comes from the FreeCAD part."""

from sizewright import declare


@declare(volume="cm^3", mass="kg", stress="MPa", sag="mm")
def strength(volume, width, thickness, radius, reach, load, density=7850.0, modulus=210e9):
    lever = reach - 15e-3 - thickness
    notch = 1 + 0.25 * (thickness / radius) ** 0.5  # An assumed fit: use your own handbook's.
    return {
        "mass": density * volume,
        "stress": notch * 6 * load * lever / (width * thickness**2),
        "sag": 4 * load * lever**3 / (modulus * width * thickness**3),
    }
