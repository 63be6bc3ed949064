"""The answer, headline and figures of each study."""
