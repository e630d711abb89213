"""How every page's templates are loaded."""

import jinja2


def template_environment(package: str) -> jinja2.Environment:
    """Load a package's web/ folder. Users' text is escaped, and an unknown name is an error."""
    return jinja2.Environment(
        loader=jinja2.PackageLoader(package, "web"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
