"""Live oximeters: MAX30102, Wellue O2Ring and Contec CMS50."""
