"""The base of every section of the configuration file."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Refuses unknown keys, so that a misspelt limit cannot silently fall back to its default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
