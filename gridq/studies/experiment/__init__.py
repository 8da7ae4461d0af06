"""One fixed window on a backend: does a layer beat the start, under the same noise?"""
