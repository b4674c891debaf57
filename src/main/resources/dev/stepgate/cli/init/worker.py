"""The project's components. A flow calls `greet` as /worker/greet."""

from typing import Any

from serving import component, serve


@component
def greet(person: dict[str, Any]) -> dict[str, Any]:
    """Greets someone by name."""
    return {"greeting": f"Hello, {person['name']}!"}


if __name__ == "__main__":
    serve()
