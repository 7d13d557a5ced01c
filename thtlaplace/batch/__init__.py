"""What a batch job needs: checkpoints to resume from, and a forecast of its memory."""
