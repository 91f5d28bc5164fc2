"""The central station: one dashboard for many daemons. Private."""
