"""The edge where rules meet os-ken and real switches."""
