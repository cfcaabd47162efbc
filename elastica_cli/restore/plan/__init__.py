"""From a diagnosis and the settings to a list of stages. Every decision is here; no pixel is."""
