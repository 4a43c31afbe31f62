# uniform random points
name: random_search
