"""The averaged beat: its P wave, QRS complex, ST segment and T wave."""
