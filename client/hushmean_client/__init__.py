"""The SDK that an app embeds."""
