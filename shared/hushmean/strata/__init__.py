"""Studies whose users are split by a public fact. Each reads its parts through the study's kind."""
