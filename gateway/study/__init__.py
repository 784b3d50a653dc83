"""Recovery measures of whole recordings, and their comparison across a cohort."""
