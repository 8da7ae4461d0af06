"""The product breakdown structure problem: a site for each part of a tree."""
