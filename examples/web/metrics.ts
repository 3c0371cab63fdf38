// Written by `hushmean generate`. Change the metrics file and run that again, rather than editing this.
export const metrics = {
  "budget": {
    "epsilon": 1.0,
    "reports": 4,
    "per": "month"
  },
  "metrics": {
    "lcp": {
      "start": "page-view",
      "event": "LCP",
      "per_user": "last",
      "default": 0.0,
      "period": "month",
      "window": "visit",
      "bounds": [
        0.0,
        20000.0
      ],
      "percentiles": [
        75.0
      ],
      "title": "Largest Contentful Paint",
      "unit": "ms"
    },
    "inp": {
      "start": "page-view",
      "event": "INP",
      "per_user": "last",
      "default": 0.0,
      "period": "month",
      "window": "visit",
      "bounds": [
        0.0,
        2000.0
      ],
      "percentiles": [
        75.0
      ],
      "title": "Interaction to Next Paint",
      "unit": "ms"
    },
    "cls": {
      "start": "can-measure-cls",
      "event": "CLS",
      "per_user": "last",
      "default": 0.0,
      "period": "month",
      "window": "visit",
      "bounds": [
        0.0,
        1.0
      ],
      "percentiles": [
        75.0
      ],
      "title": "Cumulative Layout Shift"
    },
    "conversion": {
      "start": "page-view",
      "event": "sign-up",
      "per_user": "any",
      "period": "month",
      "window": "visit"
    }
  }
} as const;
