"""Hierarchical clustering: distances, trees and cuts."""
