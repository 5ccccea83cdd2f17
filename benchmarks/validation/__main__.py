from importlib import import_module

PREFACE = """# Validation

Each system beside the paper that it comes from. `make docs` runs every case and writes this page. Values
called independent were recomputed from the papers' equations by other code, in other coordinates; the tests
hold us to them. Where a paper has a misprint, the section says so.
"""

print(PREFACE)
for system in ("sail", "tether", "cable", "rods", "spacecraft"):
    print(import_module(f"benchmarks.validation.{system}").table().strip(), end="\n\n")
