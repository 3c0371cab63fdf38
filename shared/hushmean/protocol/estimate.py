"""What analysts read, under the path that programs import it from."""

from hushmean.schema.estimate import Capped, Estimate, EstimateDocument, Histogram, Histograms, ReportCounts

__all__ = ["Capped", "Estimate", "EstimateDocument", "Histogram", "Histograms", "ReportCounts"]
