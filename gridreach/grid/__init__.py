"""The network: readers, the graph, DC sensitivities, events and reachability."""
