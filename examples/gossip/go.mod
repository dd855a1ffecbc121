module example.com/gossip

go 1.26.8

require github.com/meshemu/meshemu v0.0.0

// meshemu is not published, so point at your clone.
replace github.com/meshemu/meshemu => ../..
