"""How much more can connect at each bus, which switching makes room, and how far the loads can grow."""
