"""Running an ensemble: planning it, sharing out its batches, and keeping what is finished."""
