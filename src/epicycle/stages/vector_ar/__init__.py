"""The vector_ar stage."""

from epicycle.stages.vector_ar.stage import VectorAr

__all__ = ["VectorAr"]
