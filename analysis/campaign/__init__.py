"""The results of a campaign: means over repeats, paired differences, saturation rates, and their report."""

from analysis.campaign.report import write_campaign_report

__all__ = ["write_campaign_report"]
